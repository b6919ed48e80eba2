from scripts.soak.run import soak
from tests.harness import needs


@needs("mosquitto", "mosquitto_pub")
def test_a_short_soak():
    figures = soak(minutes=0)
    assert [str(each) for each in figures if each.missed] == []
    assert {each.name: each.value for each in figures}["kills"] == 8
