	.machine power8
	.abiversion 2
	.text
	.p2align 4
	.globl sum_positive
	.type sum_positive, %function
sum_positive:
	.cfi_startproc
0:
	addis 2, 12, .TOC.-0b@ha
	addi 2, 2, .TOC.-0b@l
	.localentry sum_positive, .-0b
	cmpwi 4, 0
	ble 0, .LB0_3
	li 7, 0
	li 6, 0
	.p2align 4,,15
.LB0_1:
	lwz 5, 0(3)
	add 8, 7, 5
	cmpwi 5, 0
	isel 7, 8, 7, gt
	addi 6, 6, 1
	addi 3, 3, 4
	cmpw 6, 4
	blt 0, .LB0_1
	extsw 3, 7
	blr
.LB0_3:
	li 3, 0
	blr
	.cfi_endproc
	.size sum_positive, .-sum_positive
	.section .note.GNU-stack,"",%progbits
