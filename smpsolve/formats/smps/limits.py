"""Limits on input. They are far above real use, and bound the time and memory of a refusal."""

LINE_LENGTH = 65_536
FILE_BYTES = 512 << 20
#: Each line takes about 60 bytes of memory before it is parsed.
LINES = 16_000_000
STAGES = 100_000
#: Nodes of a tree given by SCENARIOS or NODES. A tree given by INDEP and BLOCKS is never listed.
LISTED_NODES = 20_000_000
#: Outcomes or nodes times the entries that are random in them.
RANDOM_VALUES = 100_000_000
