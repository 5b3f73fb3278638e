/** HTTP and SOAP. */
export const webCodes = ['LISTEN_FAILED', 'RESPONSE_INVALID'] as const;
