"""The Groups page: a fit for each station, band or country in the source."""
