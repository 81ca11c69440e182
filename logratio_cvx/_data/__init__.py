"""From files and tables to numbers: readers, zeros, the learned design and partitions."""
