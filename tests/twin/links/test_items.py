"""What a monitored item reports, for values that the plant cannot be made to produce."""

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary

from twin.links.opcua.stack.items import Item, Sample

Trigger = ua.DataChangeTrigger
GOOD, BAD, UNCERTAIN = 0, ua.StatusCodes.BadSensorFailure, ua.StatusCodes.Uncertain


def reports(samples, trigger=Trigger.StatusValue, deadband=None):
    item = Item((), lambda _: None)
    item.configure(
        client_handle=1,
        timestamps=ua.TimestampsToReturn.Neither,
        trigger=trigger,
        deadband=deadband,
        queue_size=99,
        discard_oldest=True,
    )
    item.set_mode(ua.MonitoringMode.Reporting)
    for value, status in samples:
        item.offer(Sample(ua.DataValue(value, ua.StatusCode(status)), ua.AttributeIds.Value))
    while item.has_report:
        data = struct_from_binary(ua.MonitoredItemNotification, Buffer(item.take())).Value
        yield data.Value.Value, data.StatusCode.value


@pytest.mark.parametrize("options", [{"deadband": 5.0}, {"trigger": Trigger.Status}])
def test_a_change_of_status_is_always_reported(options):
    changes = [(1.0, GOOD), (1.0, UNCERTAIN), (None, BAD), (1.5, GOOD)]
    assert list(reports([*changes, (2.0, GOOD)], **options)) == changes


def test_any_element_of_an_array_can_pass_the_deadband():
    samples = [([0.0, 0.0], GOOD), ([0.5, -0.9], GOOD), ([0.5, -1.1], GOOD)]
    assert list(reports(samples, deadband=1.0)) == samples[::2]
