"""Files: count tables, studies, saved results, SBML and PEtab."""
