"""Named formats, each recognised by its signature and read in a file of its own."""
