"""`Subsystem`: some sites of a register."""

from typing import Any, NamedTuple, Self

from qudit_tomo.core.register import Register


class Subsystem(NamedTuple):
    """Some sites of a register, in the order in which they were asked for."""

    register: Register
    sites: tuple[int, ...]

    @classmethod
    def checked(cls, register: Register, sites: Any) -> Self:
        return cls(register, register.checked_sites(sites))

    @classmethod
    def one_side(cls, register: Register, sites: Any) -> Self:
        """Check the sites on one side of a cut, which needs a site on its other side too."""
        part = cls.checked(register, sites)
        if len(part.sites) == register.sites:
            remedy = "leave some out"
            if register.sites == 1:
                remedy = "give the plan its sites, as in Plan((2, 3))"
            raise ValueError(
                f"sites={list(part.sites)} is the whole register {register.dims}, so nothing is on "
                f"the other side of the cut; {remedy}."
            )
        return part

    @classmethod
    def whole(cls, register: Register) -> Self:
        return cls(register, tuple(range(register.sites)))

    @property
    def dimension(self) -> int:
        return self.register.part(self.sites).dimension
