"""An inspection of a bridge: a record of each cable, against the design and an earlier survey."""
