	.option pic
	.text
	.balign 2
	.globl sum_positive
	.type sum_positive, %function
sum_positive:
	.cfi_startproc
	ble a1, zero, .LB0_5
	li a3, 0
	li a4, 0
	j .LB0_1
.LB0_2:
	addw a3, a3, a5
.LB0_3:
	addiw a4, a4, 1
	addi a0, a0, 4
	bge a4, a1, .LB0_4
.LB0_1:
	lw a5, 0(a0)
	bgt a5, zero, .LB0_2
	j .LB0_3
.LB0_4:
	mv a0, a3
	ret
.LB0_5:
	li a0, 0
	ret
	.cfi_endproc
	.size sum_positive, .-sum_positive
	.section .note.GNU-stack,"",%progbits
