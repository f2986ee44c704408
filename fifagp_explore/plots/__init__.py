"""Values to Bokeh figures. Each class makes its figure once, and `show` swaps the numbers in it."""
