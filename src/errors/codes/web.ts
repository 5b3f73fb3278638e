/** HTTP and SOAP. */
export const webCodes = [] as const;
