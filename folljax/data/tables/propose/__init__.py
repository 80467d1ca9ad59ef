"""Named rules that propose a layout. Each reads a draft, changes nothing and gives evidence."""
