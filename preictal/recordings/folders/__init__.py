"""Reading a folder of files as one or more patients, each on one timeline."""
