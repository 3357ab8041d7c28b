"""Generated conditions select what QGIS's own expressions do, or are refused."""

import random

import pytest
from samples import write_gpkg
from spillover.core import Notes, SpilloverError
from spillover.files.values.condition import parse_condition
from spillover.files.values.fields import Fields

pytestmark = pytest.mark.qgis
POOLS = {
    "whole": [0, 1, 5, 9, 10, -3, None],
    "real": [0.3, 0.1, 5.5, -1.0, 9.0, None],
    "code": ["9", "10", "010", "5.0", "", None],
    "mixed": ["9", "10", "12a", "NA", "1,5", None],
    "name": ["Salem", "Salem ", " Salem", "salem", "O'Hare", "50%", "a_b", "NA", "", "Zu\u0308rich", "true", None],
    "flag": [0, 1, None],
    "day": ["2020-01-31", "2021-06-01", None],
}
TEXTS = ["'9'", "'10'", "'5'", "'Salem'", "'Salem '", "'O''Hare'", "'NA'", "''", "'true'", "'false'", "'2020-06-01'"]
TEXTS += ["'Z\u00fcrich'", "'a\\_b'", "'O\\'Hare'"]
PATTERNS = ["'Sal%'", "'%m'", "'_alem'", "'%'", "'1%'", "'50\\\\%'", "'a\\\\_b'", "'true'", "'9'", "''", "'2020%'"]


def generated(draw, depth=0):
    """A condition. It has no truth beside a number, on which the versions of QGIS disagree."""

    def field(*but):
        return draw.choice(['"{}"', "{}"]).format(draw.choice([name for name in POOLS if name not in but]))

    def number():
        return draw.choice(["5", "9", "0.3", "-1", "10.0", field("flag"), f"{field('flag')} {draw.choice('+-*/')} 0.2"])

    sign, kind = draw.choice(["=", "<>", "!=", "<", "<=", ">", ">="]), draw.randrange(10 if depth < 2 else 8)
    forms = [
        lambda: f"{field('flag')} {sign} {number()}",
        lambda: f"{draw.choice(TEXTS)} {sign} {field()}",
        lambda: f"{field()} {sign} {draw.choice(TEXTS)}",
        lambda: f"{field()} {draw.choice(['IN', 'NOT IN'])} ({draw.choice(TEXTS)}, {draw.choice([*TEXTS, '9', '1'])})",
        lambda: f"{field()} {draw.choice(['LIKE', 'NOT LIKE', 'ILIKE'])} {draw.choice(PATTERNS)}",
        lambda: f"{field()} IS {draw.choice(['', 'NOT '])}NULL",
        lambda: draw.choice(['"flag"', f'"flag" {sign} TRUE', '"whole"', '"code" + "code" > 15', '"whole" > 5 --1']),
        lambda: f"0 + {field('flag')} {sign} {number()}",
        lambda: f"NOT ({generated(draw, depth + 1)})",
        lambda: f"{generated(draw, depth + 1)} {draw.choice(['AND', 'OR'])} {generated(draw, depth + 1)}",
    ]
    return forms[kind]()


def test_generated_conditions(tmp_path):
    from qgis.core import (
        QgsExpression,
        QgsExpressionContextUtils,
        QgsProcessingContext,
        QgsProcessingFeatureSource,
        QgsVectorLayer,
    )
    from spillover.plugin.reading import SourceLayer

    draw = random.Random(1)
    cells = {name: draw.choices(pool, k=80) for name, pool in POOLS.items()}
    layer = QgsVectorLayer(str(write_gpkg(tmp_path / "t.gpkg", cells, None, types={"flag": "BOOLEAN", "day": "DATE"})))
    context = QgsProcessingContext()
    values = SourceLayer(QgsProcessingFeatureSource(layer, context), layer, False).read(list(POOLS), False).values
    rows = [QgsExpressionContextUtils.createFeatureBasedContext(row, layer.fields()) for row in layer.getFeatures()]
    answered, wrong = 0, []
    for text in ["\"flag\" = 'true'", "name != 'Salem'", "\"code\" > '9'", *(generated(draw) for _ in range(1_500))]:
        try:
            ours = parse_condition(text, list(POOLS)).holds(Fields(values, Notes()))
        except SpilloverError:
            assert answered >= 3, text
            continue
        answered += 1
        expression = QgsExpression(text)  # as a selection may be left to the file's own SQL
        if [bool(expression.evaluate(row)) for row in rows] != ours.tolist():
            wrong.append(text)
    assert not wrong, wrong
    assert answered > 750
