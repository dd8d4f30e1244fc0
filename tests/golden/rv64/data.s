	.option pic
	.text
	.balign 2
	.globl count
	.type count, %function
count:
	.cfi_startproc
	lw a5, counter
	addiw a3, a5, 1
	sw a3, counter, t6
	la.tls.ie a4, last
	add a4, a4, tp
	sw a5, 0(a4)
	la a5, step
	lw a5, 0(a5)
	addw a0, a3, a5
	ret
	.cfi_endproc
	.size count, .-count
	.data
	.balign 16
	.globl table
	.type table, %object
	.size table, 36
table:
	.ascii "\001\000\000\000\376\377\377\377\003\000\004five"
	.zero 5
	.ascii "\000\000\000\000\000\000\340?"
	.8byte table+4
	.section .bss
	.balign 4
	.type counter, %object
	.size counter, 4
counter:
	.zero 4
	.section .tdata,"awT"
	.balign 4
	.globl last
	.type last, %object
	.size last, 4
last:
	.ascii "\007\000\000\000"
	.section .note.GNU-stack,"",%progbits
