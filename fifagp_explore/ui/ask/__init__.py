"""The Ask page: what a fit says beyond its curve. Each kind of question is an `Enquiry` in its own file."""
