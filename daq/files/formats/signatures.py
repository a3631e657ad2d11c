"""How records begin, for the formats that are looked for beyond a file's first bytes."""

import re

MINISEED = re.compile(rb"MS\x03|[\d \0]{6}[DRQM][ \0][ -~\0]{12}(?:\x07.|\x08.|.[\x07\x08])", re.DOTALL)
SEED_FILLER = re.compile(rb"\d{6}(?:V[ *]0\d\d| {100})")  # a volume's header, or a noise record
