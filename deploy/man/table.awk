# Turns the Markdown table under `heading` into a roff list, and fails if there is none.
/^#/ { inside = $0 == heading; next }
!inside || !/^\| / { next }
{
    gsub(/`/, "")
    gsub(/-/, "\\-")
    count = split($0, cell, / *\| */) - 1
}
!rows++ {
    for (i = 2; i <= count; i++)
        title[i] = cell[i]
    next
}
{
    print ".TP\n\\fB" cell[2] "\\fR\n\\&" cell[count]
    for (i = 3; i < count; i++)
        if (cell[i] != "")
            print ".br\n" title[i] ": " cell[i]
}
END {
    if (rows < 2) {
        print FILENAME " has no table under " heading > "/dev/stderr"
        exit 1
    }
}
