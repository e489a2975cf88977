"""A sharing rule: after the guarantees, the heaviest slice takes all that it needs, then the next."""

import numpy as np

import xapp


class StrictPriority:
    def share(self, claims: xapp.Claims):
        shares = claims.least.copy()
        wanted = np.clip(1.2 * claims.need, claims.least, claims.most)
        for cell, row in enumerate(shares):
            for item in np.argsort(-claims.weight[cell], kind="stable"):
                row[item] = min(wanted[cell, item], row[item] + 1 - row.sum())
        return shares
