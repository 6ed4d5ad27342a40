"""A lecture as a deck: one HTML file, with reveal.js and KaTeX in it.

building    selects and redacts the lectures, and writes the files
outline     groups a notebook's cells into sections, and orders what each key reveals
markup      renders Markdown, code and outputs as HTML that refers to no other file
layout.js   splits a section into slides, and arranges each, from the sizes of its blocks
deck.js     measures the blocks in the browser, and presents the slides
"""
