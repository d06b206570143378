from ._annotations import write_annotations as write_annotations
from ._html import write_html as write_html
from ._plot import plot as plot
from ._plot import write_plot as write_plot
from ._strip import draw_strip as draw_strip
from ._tables import write_episodes as write_episodes
from ._tables import write_findings as write_findings
from ._tables import write_summary as write_summary
