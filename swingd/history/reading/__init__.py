"""From a file's bytes to its rows, in the layout and the columns that it is told."""
