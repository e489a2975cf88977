"""Record what the control core is told, and tell it to another.

tape.py takes the core's inputs in the loop, recorder.py passes them to a process that runs writer.py, and
replay.py reads them back. A part of a recording begins with a checkpoint, so older ones can be dropped.
"""
