"""The manual's example of local slopes, with the mouse."""

import re

import numpy as np
from fronts import ROOT
from hands import (
    ask,
    choose,
    click,
    column,
    control,
    desktop,
    in_view,
    legend,
    menu,
    mistakes,
    picture,
    results,
    run,
    switch,
    tab,
    tick,
    until,
    write,
)


def test_from_tracts_to_a_map_of_each_slope():
    menu("Load sample data", "Home values")
    dialog = ask("Where does it differ?")
    choose(control(dialog, "dependent"), "CMEDV")
    switch(dialog, "log")
    tick(control(dialog, "explanatory"), "CRIM", "RM", "LSTAT")
    tick(control(dialog, "log_fields"), "LSTAT")
    click(dialog.everything)
    choose(control(dialog, "method"), "Multiscale")
    assert "bandwidths" in in_view(dialog)
    choose(control(dialog, "method"), "Smooth")
    assert "bandwidths" not in in_view(dialog) and not mistakes(dialog)
    picture("local_dialog")
    run(dialog)

    (record,), panel = desktop().runs.all(), desktop().panel
    assert [record.answer] == re.findall("^> (.*)", (ROOT / "docs" / "local.md").read_text(encoding="utf-8"), re.M)
    layer, maps = record.layer("OUTPUT"), panel.maps.choice
    assert [maps.itemText(at) for at in range(3)] == ["Slope of log(LSTAT)", "Slope of RM", "Slope of CRIM"]
    for term, field in (("RM", "b_RM"), ("CRIM", "b_CRIM"), ("log(LSTAT)", "b_log_LSTAT")):
        choose(maps, f"Slope of {term}")
        assert field in layer.renderer().classAttribute() and legend()[0] == (layer.name(), True, True)
        assert (len(layer.renderer().ranges()) == 1) == (term == "CRIM")
        picture(f"local_{field}")
    tab(panel.tabs, "Tables")
    picture("local_tables")

    tab(panel.tabs, "What if")
    record.layer("INPUT").selectByExpression("TOWN = 'Cambridge'")
    choose(panel.what_if.variable, "RM")
    write(panel.what_if.amount, "1")
    click(panel.what_if.go)
    until(lambda: len(desktop().runs.all()) == 2 or panel.what_if.failure.text())
    there = column(layer, "TOWN") == "Cambridge"
    assert np.isclose(results(desktop().runs.all()[-1])["change"]["total"], column(layer, "b_RM")[there].sum())
    picture("local_what_if")
