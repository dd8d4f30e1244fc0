	.text
	.p2align 4,,11
	.globl report
	.type report, %function
report:
	.cfi_startproc
	sub sp, sp, #32
	.cfi_def_cfa_offset 32
	stp x19, x30, [sp, #16]
	.cfi_offset 30, -8
	.cfi_offset 19, -16
	mov x19, x0
	stp d0, d1, [sp, #0]
	ldp d1, d0, [sp, #0]
	fmul d0, d1, d0
	mov x1, x19
	adrp x0, format
	add x0, x0, #:lo12:format
	bl printf
	mov x0, x19
	ldp x19, x30, [sp, #16]
	add sp, sp, #32
	.cfi_def_cfa_offset 0
	ret
	.cfi_endproc
	.size report, .-report
	.section .rodata
	.balign 8
	.type format, %object
	.size format, 7
format:
	.ascii "%d %f\012\000"
	.section .note.GNU-stack,"",%progbits
