"""Reading matrices from files: the table of formats, and a module or package for each format."""
