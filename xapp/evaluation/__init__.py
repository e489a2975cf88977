"""How good the product is: the paper's figures, comparisons of designs, and pictures of plans."""
