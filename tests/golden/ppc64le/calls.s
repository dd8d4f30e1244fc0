	.machine power8
	.abiversion 2
	.text
	.p2align 4
	.globl report
	.type report, %function
report:
	.cfi_startproc
0:
	addis 2, 12, .TOC.-0b@ha
	addi 2, 2, .TOC.-0b@l
	.localentry report, .-0b
	stdu 1, -128(1)
	.cfi_def_cfa_offset 128
	std 14, 120(1)
	mflr 0
	std 0, 144(1)
	.cfi_offset 65, 16
	.cfi_offset 14, -8
	mr 14, 3
	stfd 1, 96(1)
	stfd 2, 104(1)
	extsw 4, 14
	lfd 1, 96(1)
	addi 5, 1, 96
	lfd 0, 8(5)
	fmul 0, 1, 0
	mfvsrd 5, 0
	addis 3, 2, format@toc@ha
	addi 3, 3, format@toc@l
	bl printf
	nop
	extsw 3, 14
	ld 14, 120(1)
	ld 0, 144(1)
	mtlr 0
	addi 1, 1, 128
	.cfi_def_cfa_offset 0
	blr
	.cfi_endproc
	.size report, .-report
	.section .rodata
	.balign 8
	.type format, %object
	.size format, 7
format:
	.ascii "%d %f\012\000"
	.section .note.GNU-stack,"",%progbits
