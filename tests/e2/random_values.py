"""Random values of any type in an official module, drawn from asn1tools' parse of it."""

import string

from tests.e2.reference import parsed

_DEEP = 24  # from here on, take no optional field and the first alternative, so that recursion ends
_LETTERS = string.ascii_letters + string.digits + " .-"


class RandomValues:
    def __init__(self, version, rng, leave_out=()):
        modules = parsed(version).values()
        self.types = {name: spec for module in modules for name, spec in module["types"].items()}
        self.constants = {name: one["value"] for module in modules for name, one in module["values"].items()}
        self.rng, self.leave_out = rng, leave_out

    def draw(self, type_name):
        return self._draw({"type": type_name}, 0)

    def _between(self, bounds, default, most=None):
        bound = bounds[0] if bounds else default
        low, high = (
            self.constants.get(one, one) for one in (bound if isinstance(bound, tuple) else [bound] * 2)
        )
        if most is not None:
            high = min(high, low + most)
        return self.rng.choice([low, high, min(high, low + self.rng.getrandbits(self.rng.randint(1, 40)))])

    def _members(self, spec):
        return [one for one in spec["members"] if one and one["name"] not in self.leave_out]

    def _draw(self, spec, depth):
        rng, size, shallow = self.rng, spec.get("size"), depth < _DEEP
        match spec["type"]:
            case "SEQUENCE":
                chosen = (
                    m
                    for m in self._members(spec)
                    if not m.get("optional") or (shallow and rng.random() < 0.4)
                )
                return {member["name"]: self._draw(member, depth + 1) for member in chosen}
            case "CHOICE":
                member = rng.choice(self._members(spec)) if shallow else spec["members"][0]
                return member["name"], self._draw(member, depth + 1)
            case "SEQUENCE OF":
                return [self._draw(spec["element"], depth + 1) for _ in range(self._between(size, None, 1))]
            case "INTEGER":
                return self._between(spec.get("restricted-to"), (-300, 2**40))
            case "ENUMERATED":
                return rng.choice([one[0] for one in spec["values"] if one])
            case "OCTET STRING":
                return rng.randbytes(self._between(size, (0, 200)))
            case "BIT STRING":
                bits = self._between(size, (0, 70))
                return (rng.getrandbits(bits) << (-bits % 8)).to_bytes((bits + 7) // 8), bits
            case "PrintableString":
                return "".join(rng.choices(_LETTERS, k=self._between(size, (0, 20), 20)))
            case "REAL":
                return rng.choice(
                    [0.0, 0.5, -3.0, rng.uniform(0, 1e6), rng.random() * 10.0 ** rng.randint(-99, 99)]
                )
            case "BOOLEAN":
                return rng.random() < 0.5
            case "NULL":
                return None
        return self._draw(self.types[spec["type"]], depth + 1)
