"""The keys that say how a sensor is wired."""

import pytest
from support.rigs import A1, A2, CARD, CARD_A1, FORCE, NI, NI_A1, NI_FORCE, hanger
from taut.config import UserError, parse_setup


@pytest.mark.parametrize(
    ("channel", "text", "volts"),
    [
        (A1, "100 mV/g", 0.1 / 9.80665),
        (A1, "10.2 mV/(m/s²)", 0.0102),
        (A1, "10.2 mV/m/s^2", 0.0102),
        (A1, "1.02 mV/ms⁻²", 0.00102),
        (A1, "-1 V/g", -1 / 9.80665),
        (FORCE, "11241 mV/kN", 0.011241),
        (FORCE, "50 mV/lb", 0.05 / 4.4482216152605),
        (FORCE | {"sensor": "bridge"}, "2.01 mV/V at 50 kgf", 0.00201 / 490.3325),
        (FORCE | {"kind": "displacement", "unit": "mm"}, "200 mV/mil", 0.2 / 25.4e-6),
    ],
)
def test_a_sensitivity_is_read_as_its_sheet_prints_it(channel, text, volts):
    assert hanger([channel | {"sensitivity": text}, A2]).channels[0].sensitivity == pytest.approx(volts)


@pytest.mark.parametrize(
    ("channels", "daq", "words"),
    [
        ([NI_A1 | {"sensitivity": "10 mV/N"}], NI, "not a unit of acceleration"),
        ([NI_A1 | {"sensitivity": "10 pC/g"}], NI, "charge amplifier"),
        ([NI_A1 | {"sensitivity": "0 mV/g"}], NI, "cannot be 0"),
        ([NI_FORCE | {"sensitivity": "2 mV/V"}, NI_A1], NI, 'sensor = "bridge"'),
        ([NI_FORCE | {"sensor": "bridge", "sensitivity": "2 mV/V"}, NI_A1], NI, "at 500 N"),
        ([NI_A1 | {"input": "Mod1/ai0:3"}], NI, "one NI channel"),
        ([NI_A1 | {"input": 1}], NI, "needs its input"),
        ([A1 | {"input": "Mod1/ai0"}], NI, "needs its sensor"),
        ([NI_A1, NI_FORCE | {"input": "mod1/AI1"}], NI, "both have input"),
        ([CARD_A1 | {"full_scale": None}], CARD, "needs its full_scale"),
        ([CARD_A1 | {"full_scale": "2 A"}], CARD, 'like "1.5 V"'),
        ([CARD_A1 | {"sensor": "iepe"}], CARD, "conditioner"),
        ([CARD_A1], {"source": "sounddevice"}, "name the sound card"),
    ],
)
def test_a_mistake_is_named(channels, daq, words):
    with pytest.raises(UserError, match=words):
        hanger(channels, daq=daq)


def test_a_setup_survives_being_stored():
    setup = hanger(
        [
            NI_FORCE | {"sensor": "bridge", "sensitivity": "2 mV/V at 1 kN"},
            NI_A1 | {"range": "50 g", "response_limit": "5 g"},
        ],
        simulator={"load": [{"kind": "wind"}, {"kind": "hammer"}], "change": [{"at": 1, "by": 0.1}]},
        daq=NI,
        drive={"signal": "modes", "limit": "1 V", "output": "Mod2/ao0"},
        faults={"inject": [{"kind": "noise", "channel": "a1", "level": "1 g"}]},
        expect={"tension": "600 kN"},
    )
    assert parse_setup(setup.model_dump(mode="json", by_alias=True, exclude_none=True)) == setup
