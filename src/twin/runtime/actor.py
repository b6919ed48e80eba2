"""Who gives a command."""

from dataclasses import dataclass

from twin.plant.roles import Role


@dataclass(frozen=True, eq=False)
class Actor:
    """One client's session. Two with the same name are still two."""

    client: str  # its own name for itself, and its address
    rights: frozenset[Role]
    user: str | None = None

    @property
    def name(self) -> str:
        return f"{self.client} as {self.user}" if self.user else self.client
