"""From measurements to rules, with no RIC, bytes or clock. `network.py` runs the stages in this order:

    measurements -> validation -> load -> protection -> rates -> shares -> limits -> placement -> audit

A stage is one module with one entry point. It takes its own last result and the results of earlier stages,
and returns a new `Table`, which is also all that it remembers. The limits come from `lending.py`, `turns.py`
or `splitting.py`, by what the cell's node can do. `held.py` tells the stages what the nodes really enforce.

A share is a fraction of a cell in one direction. Bits and tiles are counted over one frame of 10 ms.
"""
