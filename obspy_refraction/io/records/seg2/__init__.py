"""SEG-2, the format of engineering seismographs.

The format code is the package's own. ObsPy reads every sample at once, and refuses revision 0
and files whose date is not in English with the day first.
"""
