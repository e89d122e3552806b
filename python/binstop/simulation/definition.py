"""A spectrometer as an instrument definition: the XML from which Mantid builds its detectors."""

import functools

from binstop.simulation.spectrometer import Panel, Spectrometer

_MODERATOR_DISTANCE = 12.0
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<instrument name="{name}" valid-from="1900-01-31 23:59:59" valid-to="2100-01-31 23:59:59">
<defaults>
  <length unit="meter"/><angle unit="degree"/>
  <reference-frame><along-beam axis="z"/><pointing-up axis="y"/><handedness val="right"/></reference-frame>
</defaults>
<component type="moderator"><location z="-{distance}"/></component>
<type name="moderator" is="Source"/>
<component type="sample-position"><location/></component>
<type name="sample-position" is="SamplePos"/>
"""


@functools.lru_cache(maxsize=4)
def definition(instrument: Spectrometer) -> str:
    panels = (_panel(instrument, panel, f"bank{index}") for index, panel in enumerate(instrument.panels, 1))
    return _HEAD.format(name=instrument.name, distance=_MODERATOR_DISTANCE) + "".join(panels) + "</instrument>\n"


def _panel(instrument: Spectrometer, panel: Panel, name: str) -> str:
    count, heights = instrument.pixels_per_tube, instrument.heights(panel)
    firsts = [panel.first_number + tube * panel.numbers_per_tube for tube in range(panel.tubes)]
    length = panel.height / count
    lines = [
        f'<component type="{name}" idlist="{name}"><location/></component>',
        f'<type name="{name}"><component type="{name}-tube">',
        *(f'  <location name="tube{i}" x="{x:.9f}" z="{z:.9f}"/>' for i, (x, _, z) in enumerate(panel.feet(), 1)),
        "</component></type>",
        f'<type name="{name}-tube"><component type="{name}-pixel">',
        f'  <locations name="pixel" n-elements="{count}" y="{heights[0]:.9f}" y-end="{heights[-1]:.9f}"/>',
        "</component></type>",
        f'<type name="{name}-pixel" is="detector"><cylinder id="shape">',
        f'  <centre-of-bottom-base x="0" y="{-length / 2:.9f}" z="0"/><axis x="0" y="1" z="0"/>',
        f'  <radius val="{panel.width / panel.tubes / 2:.9f}"/><height val="{length:.9f}"/>',
        '</cylinder><algebra val="shape"/></type>',
        f'<idlist idname="{name}">',
        *(f'  <id start="{first}" end="{first + count - 1}"/>' for first in firsts),
        "</idlist>",
    ]
    return "\n".join(lines) + "\n"
