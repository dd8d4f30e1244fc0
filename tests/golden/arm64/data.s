	.text
	.p2align 4,,11
	.globl count
	.type count, %function
count:
	.cfi_startproc
	adrp x0, counter
	add x0, x0, #:lo12:counter
	ldr w0, [x0, #0]
	add w1, w0, #1
	adrp x2, counter
	add x2, x2, #:lo12:counter
	str w1, [x2, #0]
	mrs x2, tpidr_el0
	add x2, x2, #:tprel_hi12:last, lsl #12
	add x2, x2, #:tprel_lo12_nc:last
	str w0, [x2, #0]
	adrp x0, :got:step
	ldr x0, [x0, #:got_lo12:step]
	ldr w0, [x0, #0]
	add w0, w1, w0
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
