"""Works out from a file's first rows what the flags and settings leave open, and gives advice."""
