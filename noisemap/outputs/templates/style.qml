{% from "renderer.xml" import renderer with context %}
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology|Labeling" labelsEnabled="{{ 1 if style.letterings else 0 }}">
{{ renderer(style, upper_limit) }}
</qgis>
