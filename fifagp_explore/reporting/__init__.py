"""Things to hand in: a figure for print, a methods paragraph, a script, and the page that holds them all."""
