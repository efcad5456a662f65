"""SEG-Y and SU.

The format code is the package's own. ObsPy decodes every sample even for headers only, and reads
neither revision 2 nor extended textual headers; segyio must be told the byte order and reads no
traces of different lengths; neither can patch a file from many threads or machines at once.
"""
