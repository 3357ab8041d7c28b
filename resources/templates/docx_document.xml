{# Widths are in twentieths of a point. #}
{% set count = journal.labels | length %}
{% set widths = [2400] + [[2000, 6900 // count] | min] * count %}
{% macro paragraph(text, side="left", italic=false) %}
<w:p>
<w:pPr><w:spacing w:before="20" w:after="20"/><w:jc w:val="{{ side }}"/></w:pPr>
<w:r><w:rPr>{% if italic %}<w:i/>{% endif %}<w:sz w:val="20"/></w:rPr><w:t xml:space="preserve">{{ text }}</w:t></w:r>
</w:p>
{% endmacro %}
{% macro line(texts, rules=(), italic=false, is_header=false) %}
<w:tr>
{% if is_header %}
<w:trPr><w:tblHeader/></w:trPr>
{% endif %}
{% for text in texts %}
<w:tc>
<w:tcPr>
<w:tcW w:w="{{ widths[loop.index0] }}" w:type="dxa"/>
<w:tcBorders>{% for side in rules %}<w:{{ side }} w:val="single" w:sz="6" w:color="000000"/>{% endfor %}</w:tcBorders>
</w:tcPr>
{{ paragraph(text, "left" if loop.first else "center", italic) }}
</w:tc>
{% endfor %}
</w:tr>
{% endmacro %}
<w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">
<w:body>
<w:tbl>
<w:tblPr><w:tblW w:w="0" w:type="auto"/></w:tblPr>
<w:tblGrid>{% for width in widths %}<w:gridCol w:w="{{ width }}"/>{% endfor %}</w:tblGrid>
{{ line(texts_of(header), ("top", "bottom"), is_header=true) }}
{% for block in journal.blocks %}
{% if block.heading %}
{{ line([block.heading] + [""] * count, italic=true) }}
{% endif %}
{% for row in block.rows %}
{{ line(texts_of(row), ("bottom",) if loop.last else ()) }}
{% endfor %}
{% endfor %}
</w:tbl>
{{ paragraph(journal.notes | join(" ")) }}
</w:body>
</w:document>
