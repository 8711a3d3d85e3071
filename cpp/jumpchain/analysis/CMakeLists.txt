# Sources of the analyses, added to jumpchain_core.
