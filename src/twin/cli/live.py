"""`twin up` and `twin serve`: their options, and all that can be checked before a slow start."""

import gc
import inspect
import logging
import logging.handlers
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from plc.cli import METRICS_PORT, ProgramOption
from plc.common.address import LOOPBACK, OPCUA_PORT, Port, reserve_port
from plc.common.command import HostOption, number_option, port_option, run_until_stopped
from plc.common.errors import InputError
from plc.common.logs import LineHandler, Terminal, logging_to, quiet_libraries
from plc.image import MAX_SPEED
from twin.cli.offline import computing
from twin.cli.options import STEP_SPAN_S, ConfigOption, SeedOption
from twin.cli.supervisor import PlcProcess
from twin.plant.config_file import load_config
from twin.plant.tags import SPEED_SPAN
from twin.runtime.clock import ClockOptions

SpeedOption = Annotated[
    float, number_option("Simulated seconds per wall second", SPEED_SPAN, words={"max": MAX_SPEED})
]


@dataclass(frozen=True, kw_only=True)
class ServeOptions:
    speed: SpeedOption = 1
    paused: Annotated[bool, typer.Option("--paused", help="Start with the clock stopped.")] = False
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Wait for the controller's answer to each step.")
    ] = False
    tick_ms: Annotated[float, number_option("Wall time between paced steps", (10, 1000))] = 100
    step_s: Annotated[
        float, number_option("Simulated seconds per step, in lockstep and at max", STEP_SPAN_S)
    ] = 12
    seed: SeedOption = 0
    config: ConfigOption = None
    host: HostOption = LOOPBACK
    opcua_port: Annotated[int, port_option("The OPC UA port")] = OPCUA_PORT
    http_port: Annotated[int, port_option("The port of /metrics and /healthz")] = 8080
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the log here, as twin.log.")
    ] = None
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show the protocol libraries' warnings too.")
    ] = False


@dataclass(frozen=True, kw_only=True)
class UpOptions(ServeOptions):
    speed: SpeedOption = 60
    program: ProgramOption = None
    plc_metrics_port: Annotated[int, port_option("The port of the soft-PLC's /metrics")] = (
        METRICS_PORT
    )


def _command(name: str, options: type[ServeOptions], summary: str) -> Callable[..., None]:
    """A command whose options are the fields of a dataclass."""

    def command(**given: Any) -> None:
        _run(options(**given))

    command.__name__, command.__doc__ = name, summary
    command.__signature__ = inspect.signature(options)  # type: ignore[attr-defined]
    command.__annotations__ = {field.name: field.type for field in fields(options)}
    return command


up = _command("up", UpOptions, "Run the plant, with the soft-PLC as a child process.")
serve = _command("serve", ServeOptions, "Run the plant alone, for a controller of your own.")


def _run(options: ServeOptions) -> None:
    config = load_config(options.config)
    clock = ClockOptions(
        speed=options.speed,
        paused=options.paused,
        # Unpaced and not waited for, the PLC would see the plant too seldom to control it.
        lockstep=options.lockstep
        or (isinstance(options, UpOptions) and options.speed >= MAX_SPEED),
        tick_s=options.tick_ms / 1000,
        step_s=options.step_s,
    )
    terminal = Terminal()
    quiet_libraries(verbose=options.verbose)
    with ExitStack() as stack:
        opcua, http, *plc_ports = _reserve_ports(options, stack)
        addresses = {"OPC UA": opcua.url("opc.tcp"), "Metrics": f"{http.url('http')}metrics"}
        stack.enter_context(logging_to(terminal.handler))
        if options.data_dir:
            stack.enter_context(logging_to(_log_file(options.data_dir)))

        plc = None
        if isinstance(options, UpOptions):
            (port,) = plc_ports
            addresses["PLC metrics"] = f"{port.url('http')}metrics"
            arguments = [f"--url={addresses['OPC UA']}", f"--host={options.host}"]
            arguments += [f"--metrics-port={port.number}"]
            arguments += [f"--program={options.program}"] if options.program else []
            port.socket.close()
            plc = stack.enter_context(PlcProcess(arguments, terminal.print))

        gc.disable()  # until `serving.run` has built what lasts; collections slow the start
        if terminal.interactive:
            terminal.show_status("Starting (the first start compiles the model)...")
            stack.callback(terminal.show_status, "")
        from twin.cli import serving
        from twin.plant.plant import Plant

        with computing():
            plant = Plant(config, seed=options.seed)
        run_until_stopped(
            serving.run(plant, clock, config.watchdog, opcua, http, plc, terminal, addresses)
        )


def _reserve_ports(options: ServeOptions, stack: ExitStack) -> list[Port]:
    numbers = {"--opcua-port": options.opcua_port, "--http-port": options.http_port}
    if isinstance(options, UpOptions):
        numbers["--plc-metrics-port"] = options.plc_metrics_port
    ports: list[Port] = []
    for option, number in numbers.items():
        if same := next((port for port in ports if port.number == number), None):
            raise InputError(f"{same.option} and {option} are both {number}; they must differ")
        ports.append(reserve_port(options.host, number, option))
        stack.enter_context(ports[-1].socket)
    return ports


def _log_file(directory: Path) -> LineHandler:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        file = logging.handlers.RotatingFileHandler(
            directory / "twin.log", maxBytes=5_000_000, backupCount=3, encoding="utf-8"
        )
    except OSError as error:
        raise InputError(f"--data-dir {directory}: cannot write there: {error.strerror}") from None
    logging.raiseExceptions = False  # a full disk costs log lines, and prints no tracebacks
    return LineHandler(
        lambda line: file.emit(logging.makeLogRecord({"msg": line})), "%Y-%m-%dT%H:%M:%S%z"
    )
