{% macro symbol(style, name, colour, size_mm=none, opacity=1) %}
<symbol name="{{ name }}" type="{{ style.shape }}" alpha="{{ opacity if colour or style.shape == 'fill' else 0 }}" clip_to_extent="1">
  {% if style.shape == "fill" %}
  <layer class="SimpleFill" enabled="1" pass="0" locked="0">
    {% set options = {"color": colour, "style": ("b_diagonal" if style.hatch_rises else "f_diagonal") if style.hatched else "solid" if colour else "no",
                      "outline_color": colour if style.hatched or not style.outlined else "#33373c",
                      "outline_style": "solid", "outline_width": 0.3 if style.hatched or not colour else 0.05} %}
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
        <item value="{{ upper_limit(class.below) }}" label="{{ class.label | say }}" color="{{ class.colour or '#ffffff' }}"
              alpha="{{ 255 if class.colour else 0 }}"/>
        {% endfor %}
      </colorrampshader>
    </rastershader>
  </rasterrenderer>
</pipe>
{% elif style.shape == "picture" %}
<pipe>
  <rasterrenderer type="singlebandgray" grayBand="1" gradient="BlackToWhite" opacity="1" alphaBand="-1">
    <contrastEnhancement><minValue>0</minValue><maxValue>255</maxValue><algorithm>StretchToMinimumMaximum</algorithm></contrastEnhancement>
  </rasterrenderer>
  <rasterresampler zoomedInResampler="bilinear" zoomedOutResampler="bilinear" maxOversampling="2"/>
</pipe>
{# Multiply #}
<blendMode>6</blendMode>
{% elif style.expression %}
<renderer-v2 type="categorizedSymbol" attr="{{ style.expression }}">
  <categories>
    {% for class in style.classes %}
    <category value="{{ class.label }}" label="{{ class.label | say }}" symbol="{{ loop.index0 }}" render="true"/>
    {% endfor %}
  </categories>
  <symbols>
    {% for class in style.classes %}{{ symbol(style, loop.index0, class.colour, class.size_mm, class.opacity) }}{% endfor %}
  </symbols>
</renderer-v2>
{% else %}
<renderer-v2 type="singleSymbol">
  <symbols>{{ symbol(style, 0, style.classes[0].colour) }}</symbols>
</renderer-v2>
{% endif %}
{% if style.letterings %}
<labeling type="rule-based">
  <rules key="{{ style.source }}">
    {% for condition, look in style.letterings %}
    <rule key="{{ style.source }}-{{ loop.index }}" filter="{{ condition }}" scalemaxdenom="{{ look.up_to_scale | int }}">
      <settings>
        <text-style fieldName="{{ style.labelled_by }}" isExpression="0" fontFamily="Arial" fontSize="{{ look.points + 1 }}" fontSizeUnit="Point"
                    fontWeight="{{ 75 if look.is_bold else 50 }}" namedStyle="{{ 'Bold' if look.is_bold else 'Regular' }}" forcedBold="{{ look.is_bold | int }}" textColor="{{ look.colour }}" textOpacity="1" allowHtml="0">
          <text-buffer bufferDraw="1" bufferSize="0.5" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="0.85"/>
        </text-style>
        <placement placement="{{ {'marker': 0, 'line': 3, 'fill': 1}[style.shape] }}" placementFlags="1" priority="{{ [look.points | int, 10] | min }}" quadOffset="4"
                   dist="{{ 1.2 if style.shape == 'marker' else 0 }}" distUnits="MM" maxCurvedCharAngleIn="25" maxCurvedCharAngleOut="-25"/>
        <rendering drawLabels="1" mergeLines="1" obstacle="0" fontMinPixelSize="0" fontMaxPixelSize="10000"/>
      </settings>
    </rule>
    {% endfor %}
  </rules>
</labeling>
{% endif %}
{% endmacro %}
