# Turns a --help text into roff. part=common keeps the options of every verb, part=own the rest.
function escaped(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    return "\\&" text
}
/^Options of every verb:/ { common = 1; next }
/^$/ && example { print ".fi\n.RE"; example = 0 }
/^Options:/ || /^$/ || (part == "common") != (common == 1) { next }
/^Example:/ { print ".PP\nExample:\n.RS\n.nf"; example = 1; next }
sub(/^Usage: /, "") || (usage && sub(/^ +/, "")) { print ".B " escaped($0); usage = 1; next }
usage { print ".PP"; usage = 0 }
!example && /^  (    )?-/ {
    sub(/^ +/, "")
    gap = match($0, /  +/)
    print ".TP\n.B " escaped(gap ? substr($0, 1, gap - 1) : $0)
    if (gap)
        print escaped(substr($0, gap + RLENGTH))
    next
}
{ sub(/^ +/, ""); print escaped($0) }
