"""The components of the O-RAN SC near-RT RIC that an xApp meets, one module each."""
