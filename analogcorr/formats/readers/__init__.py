"""A reader for each file format.

Most give a `DataTable` for each block of the file, and `detect.read_tables` picks among them. The
readers of long recordings (raw samples, WAV and SigMF) give `Frames`, which are read on demand.

Their messages call the file "it", because the caller puts the file's name in front.
"""
