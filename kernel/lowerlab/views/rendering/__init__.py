"""Output formats that the views share: HTML, tables, Graphviz diagrams and SVG panels."""
