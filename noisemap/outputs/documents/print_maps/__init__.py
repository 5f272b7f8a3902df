"""Draws the A3 maps: one of the whole as PDF and PNG, and a series of sheets with its index.

ReportLab writes each layer as one block of PDF operators, and PDFium makes the PNG from the PDF. Both
are much faster at this than Matplotlib.
"""
