"""The equivalents of the paper's figures. They need matplotlib."""
