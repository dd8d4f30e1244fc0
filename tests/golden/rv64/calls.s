	.option pic
	.text
	.balign 2
	.globl report
	.type report, %function
report:
	.cfi_startproc
	addi sp, sp, -32
	.cfi_def_cfa_offset 32
	sd s0, 16(sp)
	sd ra, 24(sp)
	.cfi_offset 1, -8
	.cfi_offset 8, -16
	mv s0, a0
	fsd fa0, 0(sp)
	fsd fa1, 8(sp)
	fld fa4, 0(sp)
	fld fa5, 8(sp)
	fmul.d fa5, fa4, fa5
	fmv.x.d a2, fa5
	mv a1, s0
	lla a0, format
	call printf
	mv a0, s0
	ld s0, 16(sp)
	ld ra, 24(sp)
	addi sp, sp, 32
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
