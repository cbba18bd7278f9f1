"""What the IMERG and MERGIR readers share: containers, chunks, axes and times."""
