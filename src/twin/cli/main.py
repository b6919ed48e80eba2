"""The `twin` command. Heavy libraries are imported only by the commands that use them."""

from typing import NoReturn

from plc.common.command import new_app, run_app
from twin.cli import live, offline, remote

app = new_app("A real-time digital twin of an ebullated-bed hydrocracking reactor.")

for command in (live.up, live.serve):
    app.command()(command)
for name, tool in remote.COMMANDS.items():
    # So that a negative value is not taken for an option.
    settings = {"ignore_unknown_options": name == "set"}
    app.command(name, context_settings=settings)(tool)
for study in (offline.steady, offline.simulate, offline.tags):
    app.command()(study)


def main() -> NoReturn:
    run_app(app, "twin")
