"""`taut collect`: files that wireless nodes drop into a folder, each analysed once."""
