"""The 3GPP identities that name a network, a slice and a cell."""

from typing import NamedTuple, Self

NO_SD = 0xFFFFFF  # TS 23.003, 28.4.2: "no SD value associated with the SST"
NCI_BITS = 36


class Plmn(NamedTuple):
    """A public network. Both codes are digit strings: MNC 01 and MNC 001 differ."""

    mcc: str
    mnc: str

    def __str__(self) -> str:
        return f"{self.mcc}-{self.mnc}"

    def to_bytes(self) -> bytes:
        """Three bytes of swapped BCD (TS 38.413, 9.3.3.5): 001-01 is 00f110.

        310-410 is 134001; NAS orders a three-digit MNC differently.
        """
        mcc, mnc = self.mcc, self.mnc.rjust(3, "f")
        return bytes.fromhex(mcc[1] + mcc[0] + mnc[0] + mcc[2] + mnc[2] + mnc[1])

    @classmethod
    def from_bytes(cls, octets: bytes) -> Self:
        digits = octets.hex()
        if len(digits) != 6:
            raise ValueError(f"a PLMN identity has 3 bytes, not {len(octets)}")
        return cls(digits[1] + digits[0] + digits[3], (digits[2] + digits[5] + digits[4]).removeprefix("f"))


class Snssai(NamedTuple):
    """A slice within a network: its service type and, optionally, a differentiator."""

    sst: int
    sd: int | None = None

    def __str__(self) -> str:
        return str(self.sst) if self.sd is None else f"{self.sst}-{self.sd:06x}"

    @classmethod
    def of(cls, sst: int, sd: int | None) -> Self:
        """The one spelling of a slice: an SD of ffffff means none."""
        return cls(sst, None if sd == NO_SD else sd)


class SliceKey(NamedTuple):
    """A slice, worldwide."""

    plmn: Plmn
    snssai: Snssai

    def __str__(self) -> str:
        return f"{self.plmn}/{self.snssai}"


class CellKey(NamedTuple):
    """An NR cell global identity. The leading 22 to 32 bits of `nci` are the gNB's ID."""

    plmn: Plmn
    nci: int

    def __str__(self) -> str:
        return f"{self.plmn}/{self.nci:09x}"


class Guami(NamedTuple):
    """The AMF that serves a UE."""

    plmn: Plmn = Plmn("001", "01")
    region: int = 0
    set: int = 0
    pointer: int = 0


class UeId(NamedTuple):
    """A UE, by the numbers that a node knows it by.

    With `amf` it is a gNB's UE ID, else with `f1ap` a DU's, else with `e1ap` a CU-UP's.
    `lte` is the leading number of an eNB's or en-gNB's ID, which is read and never written.
    """

    f1ap: int | None = None
    amf: int | None = None
    e1ap: int | None = None
    ran: int | None = None
    guami: Guami = Guami()
    lte: int | None = None


class FunctionName(NamedTuple):
    """How a RAN function introduces itself, in every service model."""

    short_name: str
    oid: str
    description: str
    instance: int | None = None
