# Turns a --help text into roff. part=common keeps the options of every verb, part=own the rest.
function escaped(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    return "\\&" text
}
/^Options of every verb:/ { common = 1; next }
/^Options:/ || /^$/ || (part == "common") != (common == 1) { next }
sub(/^Usage: /, "") { print ".B " escaped($0) "\n.PP"; next }
/^ +-/ {
    sub(/^ +/, "")
    gap = match($0, /  +/)
    print ".TP\n.B " escaped(gap ? substr($0, 1, gap - 1) : $0)
    if (gap)
        print escaped(substr($0, gap + RLENGTH))
    next
}
{ sub(/^ +/, ""); print escaped($0) }
