"""The JSON formats, MSPFormat and StochOptFormat, which state a problem as a policy graph."""
