"""Turns a client's writes and calls into commands, and refusals into status codes."""

from collections.abc import Callable

from asyncua import ua

from plc.common.client import node_id
from twin.links.opcua.address_space import variant
from twin.links.opcua.methods import METHODS, Method
from twin.plant.refusal import Reason, RefusedError
from twin.plant.tags import TAGS, Tag
from twin.runtime.commands import Commands
from twin.runtime.ownership import Actor

_Codes = ua.StatusCodes

STATUS_CODES = {
    Reason.UNKNOWN_TAG: _Codes.BadNodeIdUnknown,
    Reason.READ_ONLY: _Codes.BadNotWritable,
    Reason.WRONG_TYPE: _Codes.BadTypeMismatch,
    Reason.NOT_FINITE: _Codes.BadOutOfRange,
    Reason.OUT_OF_RANGE: _Codes.BadOutOfRange,
    Reason.OUTPUT_OWNED: _Codes.BadLocked,
    Reason.WRONG_STATE: _Codes.BadInvalidState,
    Reason.UNSUPPORTED: _Codes.BadWriteNotSupported,
}
_BAD_ARGUMENT = (Reason.WRONG_TYPE, Reason.NOT_FINITE, Reason.OUT_OF_RANGE)

_TAG_NAMES = {node_id(name): name for name in TAGS}
_METHODS = {node_id(method.name): method for method in METHODS}


def _status(refusal: RefusedError) -> ua.StatusCode:
    return ua.StatusCode(STATUS_CODES[refusal.reason])


class Requests:
    def __init__(self, commands: Commands, has_node: Callable[[ua.NodeId], bool]) -> None:
        self._commands = commands
        self._has_node = has_node

    async def write(self, actor: Actor, item: ua.WriteValue) -> ua.StatusCode:
        name = _TAG_NAMES.get(item.NodeId)
        try:
            with self._commands.attempt(actor, f"write to {name or item.NodeId.to_string()[:80]}"):
                name = self._checked_name(name, item)
            await self._commands.write(actor, name, item.Value.Value and item.Value.Value.Value)
        except RefusedError as refusal:
            return _status(refusal)
        return ua.StatusCode()

    def _checked_name(self, name: str | None, item: ua.WriteValue) -> str:
        """Refuse what only OPC UA can ask. A client's timestamps are accepted and not used."""
        if name is None and not self._has_node(item.NodeId):
            raise RefusedError(Reason.UNKNOWN_TAG, "there is no such node")
        if name is None or item.AttributeId != ua.AttributeIds.Value or not TAGS[name].writer:
            raise RefusedError(Reason.READ_ONLY, "it is read-only")
        if item.IndexRange:
            raise RefusedError(Reason.UNSUPPORTED, "a write cannot have an index range")
        if item.Value.StatusCode is not None and not item.Value.StatusCode.is_good():
            raise RefusedError(Reason.UNSUPPORTED, "a written value must have a Good status")
        return name

    async def call(self, actor: Actor, request: ua.CallMethodRequest) -> ua.CallMethodResult:
        method = _METHODS.get(request.MethodId)
        arguments = [argument.Value for argument in request.InputArguments or ()]
        if method is None or request.ObjectId != node_id(method.name.partition(".")[0]):
            known = self._has_node(request.ObjectId)
            return _failed(_Codes.BadMethodInvalid if known else _Codes.BadNodeIdUnknown)
        if len(arguments) != len(method.inputs):
            few = len(arguments) < len(method.inputs)
            return _failed(_Codes.BadArgumentsMissing if few else _Codes.BadTooManyArguments)
        try:
            results = await method.run(self._commands, actor, *arguments)
        except RefusedError as refusal:
            return _refused(method, arguments, refusal)
        outputs = [variant(*pair) for pair in zip(method.outputs, results, strict=True)]
        return ua.CallMethodResult(OutputArguments=outputs)

    def disconnect(self, actor: Actor) -> None:
        self._commands.disconnect(actor)


def _failed(code: int) -> ua.CallMethodResult:
    return ua.CallMethodResult(StatusCode=ua.StatusCode(code))


def _refused(method: Method, arguments: list[object], refusal: RefusedError) -> ua.CallMethodResult:
    if refusal.reason not in _BAD_ARGUMENT:
        return _failed(STATUS_CODES[refusal.reason])
    result = _failed(_Codes.BadInvalidArgument)
    result.InputArgumentResults = list(map(_argument_status, method.inputs, arguments))
    return result


def _argument_status(tag: Tag, value: object) -> ua.StatusCode:
    try:
        tag.checked(value)
    except RefusedError as refusal:
        return _status(refusal)
    return ua.StatusCode()
