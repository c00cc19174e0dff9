"""Files of bits and samples: a reader and a writer for each format, behind `formats`."""
