{% macro symbol(style, name, colour, size_mm=none) %}
<symbol name="{{ name }}" type="{{ style.shape }}" alpha="1" clip_to_extent="1">
  {% if style.shape == "fill" %}
  <layer class="SimpleFill" enabled="1" pass="0" locked="0">
    {% set options = {"color": colour, "style": "b_diagonal" if style.hatched else "solid",
                      "outline_color": colour if style.hatched or not style.outlined else "#33373c",
                      "outline_style": "solid", "outline_width": 0.3 if style.hatched else 0.05} %}
  {% elif style.shape == "line" %}
  <layer class="SimpleLine" enabled="1" pass="0" locked="0">
    {% set options = {"line_color": colour, "line_width": size_mm or style.size_mm, "capstyle": "round"} %}
  {% else %}
  <layer class="SimpleMarker" enabled="1" pass="0" locked="0">
    {% set options = {"name": "circle", "color": colour, "size": style.size_mm, "outline_color": "#33373c",
                      "outline_style": "solid" if style.outlined else "no", "outline_width": 0.1} %}
  {% endif %}
    <Option type="Map">
      {% for key, value in options.items() %}
      <Option type="QString" name="{{ key }}" value="{{ value }}"/>
      {% endfor %}
    </Option>
  </layer>
</symbol>
{% endmacro %}

{% macro renderer(style, upper_limit) %}
{% if style.shape == "raster" %}
<pipe>
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
                  classificationMin="{{ style.classes[0].below }}" classificationMax="{{ style.classes[-2].below }}">
    <rastershader>
      <colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0">
        {% for class in style.classes %}
        <item value="{{ upper_limit(class.below) }}" label="{{ class.label }}" color="{{ class.colour or '#ffffff' }}"
              alpha="{{ 255 if class.colour else 0 }}"/>
        {% endfor %}
      </colorrampshader>
    </rastershader>
  </rasterrenderer>
</pipe>
{% elif style.expression %}
<renderer-v2 type="categorizedSymbol" attr="{{ style.expression }}">
  <categories>
    {% for class in style.classes %}
    <category value="{{ class.label }}" label="{{ class.label }}" symbol="{{ loop.index0 }}" render="true"/>
    {% endfor %}
  </categories>
  <symbols>
    {% for class in style.classes %}{{ symbol(style, loop.index0, class.colour, class.size_mm) }}{% endfor %}
  </symbols>
</renderer-v2>
{% else %}
<renderer-v2 type="singleSymbol">
  <symbols>{{ symbol(style, 0, style.classes[0].colour) }}</symbols>
</renderer-v2>
{% endif %}
{% endmacro %}
