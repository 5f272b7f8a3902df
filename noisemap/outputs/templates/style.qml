{% from "renderer.xml" import renderer %}
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology">
{{ renderer(style, upper_limit) }}
</qgis>
