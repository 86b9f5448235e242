"""The files that users bring and keep.
Each format has one reader, whose errors name the file and the line.
"""
