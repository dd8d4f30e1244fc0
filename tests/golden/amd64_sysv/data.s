	.text
	.p2align 4,,7
	.globl count
	.type count, %function
count:
	.cfi_startproc
	movl counter(%rip), %edx
	leal 1(%rdx), %eax
	movl %eax, counter(%rip)
	movl %edx, %fs:last@tpoff
	movq step@GOTPCREL(%rip), %rdx
	addl 0(%rdx), %eax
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
