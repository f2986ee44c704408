"""model="auto": the search for the model that the data support."""
