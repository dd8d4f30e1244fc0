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
	li 8, 0
	li 7, 0
	.p2align 4,,15
.LB0_1:
	lwz 5, 0(3)
	add 6, 8, 5
	cmpwi 5, 0
	isel 8, 6, 8, gt
	addi 7, 7, 1
	addi 3, 3, 4
	cmpw 7, 4
	blt 0, .LB0_1
	extsw 3, 8
	blr
.LB0_3:
	li 3, 0
	blr
	.cfi_endproc
	.size sum_positive, .-sum_positive
	.section .note.GNU-stack,"",%progbits
