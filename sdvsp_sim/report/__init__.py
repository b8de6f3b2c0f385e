"""report.html: `sections` choose the words, `draw` makes the plots, `page` writes the file."""
