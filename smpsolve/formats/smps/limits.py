"""Limits on input, far above real use, that keep a refusal quick and small."""

LINE_LENGTH = 65_536
FILE_BYTES = 512 << 20
#: Each costs some 60 bytes before it is even looked at.
LINES = 16_000_000
STAGES = 100_000
#: Nodes of a tree given by SCENARIOS or NODES. A tree given by INDEP and BLOCKS is never listed.
LISTED_NODES = 20_000_000
#: Outcomes or nodes times the entries that are random in them.
RANDOM_VALUES = 100_000_000
