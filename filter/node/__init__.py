"""The filter node: the only part of the filter with threads, processes, sockets, files and clocks."""
