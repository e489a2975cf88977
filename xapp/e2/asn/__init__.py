"""Aligned PER (ITU-T X.691), and the layouts of the O-RAN messages that use it.

Values are trees in JSON's terms: a SEQUENCE is a dict, a CHOICE a dict with one key, an OCTET STRING hex,
a BIT STRING {"bits", "value"} and an ENUMERATED its name. Only `slicemap decode` sees them outside xapp.e2.
"""
