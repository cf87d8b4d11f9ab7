# Runs a script in plain Tcl, and prints each call of a command that Tcl does not have:
#
#   tclsh record_calls.tcl SCRIPT ARGUMENT...
#
# It judges nothing. A query gives its value from the environment, or else an empty list.

proc unknown {args} {
    puts [join $args \t]
    set property [lindex $args 1]
    if {[lindex $args 0] eq "get_property"} {return $::env($property)}
}

package provide qsys 16.1
set argv [lassign $argv script]
source $script
