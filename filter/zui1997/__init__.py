"""The one-mode filter of Zui, Nishikawa, Hamazaki and Shinke (1997)."""
