package baton

import (
	"syscall"
	"time"
	"unsafe"
)

// steadyNow reads CLOCK_BOOTTIME, which unlike time.Now's monotonic clock counts a suspend.
func steadyNow() time.Duration {
	const clockBoottime = 7
	var now syscall.Timespec
	_, _, errno := syscall.RawSyscall(syscall.SYS_CLOCK_GETTIME, clockBoottime,
		uintptr(unsafe.Pointer(&now)), 0)
	if errno != 0 {
		// Every kernel that Go runs on has this clock, and no lease is safe without one.
		panic("baton: cannot read CLOCK_BOOTTIME: " + errno.Error())
	}
	return time.Duration(now.Nano())
}
